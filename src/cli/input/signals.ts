/** Resolves with the signal that asks a long-running command to end. Call it before saying that the command is ready. */
export function stopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
}
