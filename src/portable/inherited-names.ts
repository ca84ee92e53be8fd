/** The most former names that a state takes over from its parent. They multiply with each level that is renamed. */
export const MOST_INHERITED = 100;

/**
 * The paths that a nested state may have had: any of its `own` names, while its parent had any of the `outer` ones.
 * One that another state has stays that state's, which is for the caller to see to.
 */
export function inheritedNames(own: string[], outer: string[]): string[] {
  return own.flatMap((name) => {
    const start = outer.find((each) => name.startsWith(`${each}.`));
    return start === undefined ? [] : outer.map((former) => former + name.slice(start.length));
  });
}
