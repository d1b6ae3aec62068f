function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let line = 0; line < a.length; line++) {
    const row = [line + 1];
    for (let column = 0; column < b.length; column++) {
      const replace = (above[column] ?? 0) + Number(a[line] !== b[column]);
      row.push(Math.min(replace, (above[column + 1] ?? 0) + 1, (row[column] ?? 0) + 1));
    }
    above = row;
  }
  return above[b.length] ?? 0;
}

const bare = (name: string) => name.toLowerCase().replace(/[_-]/g, "");

/** The name that `written` was most likely meant to be: misspelt, in another case, or with a word left out. */
export function nearest(written: string, names: readonly string[]): string | undefined {
  const wanted = bare(written);
  const isPart = (a: string, b: string) => a.length >= 3 && b.includes(a);
  return names
    .map((name) => ({ name, plain: bare(name), distance: editDistance(wanted, bare(name)) }))
    .filter(({ plain, distance }) => {
      return distance <= Math.max(2, plain.length / 3) || isPart(wanted, plain) || isPart(plain, wanted);
    })
    .sort((a, b) => a.distance - b.distance)[0]?.name;
}
