-- SQLite cannot drop a constraint, so the table is rebuilt. Its orders stay.
CREATE TABLE new_customers (
  id INTEGER PRIMARY KEY,
  email TEXT UNIQUE,
  created_at TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP,
  is_guest INTEGER NOT NULL DEFAULT 0
);
INSERT INTO new_customers (id, email, created_at) SELECT id, email, created_at FROM customers;
DROP TABLE customers;
ALTER TABLE new_customers RENAME TO customers;
