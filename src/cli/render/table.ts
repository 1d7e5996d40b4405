/** Columns that line up, and fit the terminal. */
import widthOf from "string-width";
import { oneLine, stdout, type Style } from "../terminal.ts";

/** A column of a table. */
export interface Column<Row> {
  readonly title: string;
  text(row: Row): string;
  style?(row: Row): Style | undefined;
  /** When space is short, the column with the highest number gives way first. Others never do. */
  readonly yields?: number;
}

const GAP = "  ";
const NARROWEST = 10;

/** Prints rows under their titles. A column that is empty in every row is left out. */
export function printTable<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): void {
  const filled = columns.map((column) => {
    const cells = [column.title, ...rows.map((row) => oneLine(column.text(row)))];
    return { column, cells, width: cells.reduce((widest, cell) => Math.max(widest, widthOf(cell)), 0) };
  }).filter(({ cells }) => cells.some((cell, index) => index > 0 && cell !== ""));
  const shown = fitted(filled, stdout.width() ?? Infinity);

  const lines = Array.from({ length: rows.length + 1 }, (_, index) => {
    const row = rows[index - 1];
    return shown.map(({ column, cells, width }) => {
      const text = cut(cells[index] ?? "", width);
      return stdout.paint(row === undefined ? "bold" : column.style?.(row), text) +
        " ".repeat(width - widthOf(text));
    }).join(GAP).trimEnd();
  });
  stdout.lines(lines.join("\n"));
}

/** Narrows the columns that yield, and drops them if that is not enough. */
function fitted<T extends { column: { yields?: number }; width: number }>(
  columns: T[],
  available: number,
): T[] {
  const excess = () =>
    columns.reduce((total, { width }) => total + width + GAP.length, -GAP.length) - available;
  const yielding = columns.filter(({ column }) => column.yields).sort((a, b) =>
    (b.column.yields ?? 0) - (a.column.yields ?? 0)
  );
  for (const each of yielding) each.width = Math.min(each.width, Math.max(NARROWEST, each.width - excess()));
  for (const each of yielding) if (excess() > 0) columns.splice(columns.indexOf(each), 1);
  return columns;
}

function cut(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = "";
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    if (widthOf(kept + segment) >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}
