const UNAVAILABLE = 'The store is unavailable: ';

/** The store cannot be reached, or cannot take writes now. Trying again later may work. */
export class StoreUnavailableError extends Error {
  override readonly name = 'StoreUnavailableError';
  readonly code = 'store_unavailable';

  constructor(
    reason: string,
    /** A write was sent and no answer came back, so it may have been recorded. */
    readonly outcomeUnknown = false,
  ) {
    super(UNAVAILABLE + withoutPasswords(reason));
  }

  get reason(): string {
    return this.message.slice(UNAVAILABLE.length);
  }

  /** The same news for a command that was waiting behind this one, and has sent nothing. */
  forNextInLine(): StoreUnavailableError {
    return new StoreUnavailableError(this.reason);
  }
}

/** The store cannot be used as it is set up, and trying again will not help. */
export class StoreSetupError extends Error {
  override readonly name = 'StoreSetupError';

  constructor(message: string) {
    super(withoutPasswords(message));
  }
}

/** Hides the passwords of any connection strings in a text. */
export function withoutPasswords(text: string): string {
  return text.replace(/(:\/\/[^\s:/]*):\S*@/g, '$1:***@').replace(/(password=)[^&\s]*/gi, '$1***');
}

/** The refusal to touch what a later release wrote. */
export function newerFormat(what: string, found: number, known: number): StoreSetupError {
  return new StoreSetupError(
    `${what} has format ${found}, from a newer Statebook; this one reads up to format ${known}. Upgrade Statebook. Nothing was changed.`,
  );
}
