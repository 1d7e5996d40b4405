/** Backups of any kind of database. */
export { type BackupContext, createBackup, type CreatedBackup, listBackups } from "./create.ts";
export type { BackupFile } from "./folder.ts";
export { restoreBackup, type RestoreOptions, type RestorePlan, type RestoreReport } from "./restore.ts";
