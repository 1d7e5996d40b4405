-- This runs without an error, but forgets that email was NOT NULL.
DELETE FROM customers WHERE is_guest;
ALTER TABLE customers DROP COLUMN is_guest;
