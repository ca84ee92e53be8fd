/** A cache that forgets what was not used for longest, a generation at a time, within a bound on its weight. */
export class WeightedCache<V> {
  private young = new Map<string, V>();
  private old = new Map<string, V>();
  private weight = 0;

  constructor(
    private readonly capacity: number,
    private readonly weigh: (value: V) => number,
  ) {}

  get(key: string): V | undefined {
    return this.young.get(key) ?? this.old.get(key);
  }

  set(key: string, value: V): void {
    const replaced = this.young.get(key);
    this.young.set(key, value);
    this.weight += this.weigh(value) - (replaced === undefined ? 0 : this.weigh(replaced));
    if (this.weight <= this.capacity / 2) return;
    this.old = this.young;
    this.young = new Map();
    this.weight = 0;
  }

  delete(key: string): void {
    this.young.delete(key);
    this.old.delete(key);
  }

  clear(): void {
    this.young.clear();
    this.old.clear();
    this.weight = 0;
  }
}
