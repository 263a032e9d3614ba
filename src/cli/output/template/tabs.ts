const padding = 2;

/** As Go's tabwriter: a tab ends a cell, and a column is as long as its run of lines with that cell. */
export function alignTabs(text: string): string {
  const rows = text
    .replace(/\t$/, '')
    .split('\n')
    .map((line) => line.split('\t'));
  const columns = rows.reduce((most, row) => Math.max(most, row.length - 1), 0);
  for (let column = 0; column < columns; column++) {
    let run: string[][] = [];
    for (const row of [...rows, []]) {
      if (column < row.length - 1) run.push(row);
      else {
        align(run, column);
        run = [];
      }
    }
  }
  return rows.map((row) => row.join('')).join('\n');
}

function align(rows: string[][], column: number): void {
  const widthOf = (row: string[]): number => [...(row[column] ?? '')].length;
  const widest = rows.reduce((most, row) => Math.max(most, widthOf(row)), 0);
  for (const row of rows) row[column] += ' '.repeat(widest + padding - widthOf(row));
}
