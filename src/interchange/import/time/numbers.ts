const DAY_MS = 86_400_000;
/** The serial of 1 January 1970. */
const UNIX_EPOCH_SERIAL = 25_569;

/** The ways in which a bare number can be a time, with the sizes at which each is taken for granted. */
const UNITS = {
  excel: { least: 1e4, below: 1e5, label: 'a spreadsheet serial' },
  unix: { least: 1e8, below: 1e11, label: 'Unix seconds' },
  'unix-ms': { least: 1e11, below: 1e14, label: 'Unix milliseconds' },
  'unix-us': { least: 1e14, below: 1e17, label: 'Unix microseconds' },
};

export type Unit = keyof typeof UNITS;

export function isUnit(name: string): name is Unit {
  return Object.hasOwn(UNITS, name);
}

export function labelOf(unit: Unit): string {
  return UNITS[unit].label;
}

/** The value of a text that is only a number, with a decimal point or comma. */
export function numberIn(text: string): number | undefined {
  return /^-?\d+([.,]\d+)?(e\+?\d+)?$/i.test(text) ? Number(text.replace(',', '.')) : undefined;
}

export function unitBySize(number: number): Unit | undefined {
  return Object.keys(UNITS)
    .filter(isUnit)
    .find((unit) => number >= UNITS[unit].least && number < UNITS[unit].below);
}

/** A serial is a time on the wall, in no zone. In text, one with few decimals is meant to the second. */
export function serialToWallClock(
  serial: number,
  grain = Number(serial.toFixed(8)) === serial ? 1000 : 1,
): number {
  return Math.round(((serial - UNIX_EPOCH_SERIAL) * DAY_MS) / grain) * grain;
}

export function unixToInstant(number: number, unit: Exclude<Unit, 'excel'>): number {
  return unit === 'unix'
    ? Math.round(number * 1000)
    : Math.floor(unit === 'unix-ms' ? number : number / 1000);
}
