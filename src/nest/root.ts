import type { ModulesContainer } from '@nestjs/core';
import type { Statebook } from '../library/statebook';

/** One call of `forRoot`. An application may make several, each under a name of its own. */
export class Root {
  /** Once it is open. */
  statebook: Statebook | undefined;

  constructor(
    readonly name: string | undefined,
    private readonly hasRoutes: boolean,
  ) {}

  static allIn(modules: ModulesContainer): Root[] {
    const provided = [...modules.values()].map(({ providers }): unknown => providers.get(Root)?.instance);
    return provided.filter((root) => root instanceof Root);
  }

  /** Nest would otherwise let one take the other's place, and say nothing. */
  assertDistinct(modules: ModulesContainer): void {
    const roots = Root.allIn(modules);
    if (roots.filter(({ name }) => name === this.name).length > 1)
      throw new Error(
        `StatebookModule.forRoot is called twice with ${this.name === undefined ? 'no name' : `the name "${this.name}"`}. Give each Statebook a "name" of its own, or use forFeature to add models.`,
      );
    if (roots.filter(({ hasRoutes }) => hasRoutes).length > 1)
      throw new Error(
        'Only one Statebook of an application can have "http", since their routes would be the same.',
      );
  }

  /** Whether code for these models is this one's. What none of them lists goes to the one with no name, or else the first. */
  owns(models: readonly string[], modules: ModulesContainer): boolean {
    const roots = Root.allIn(modules);
    const listing = roots.filter(({ statebook }) => models.some((model) => statebook?.lists(model)));
    if (listing.length > 0) return listing.includes(this);
    return this === (roots.find(({ name }) => name === undefined) ?? roots[0]);
  }
}
