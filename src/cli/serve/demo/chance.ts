/** Numbers between 0 and 1 from a fixed seed, so that everyone sees the same demo. */
export function seeded(): () => number {
  let seed = 20_240_229;
  return () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
}
