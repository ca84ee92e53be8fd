import { convert } from '../../src/interchange/convert/convert';
import { checkDefinition } from '../../src/core/definition/analysis/check';
import { readDefinition } from '../../src/core/definition/read-definition';
import { blocksOf, MANUAL } from '../support/docs';

const definitionsIn = (page) => blocksOf(page, 'yaml').filter((block) => /^model:/m.test(block));

it.each(['README.md', ...MANUAL].filter((page) => definitionsIn(page).length > 0))(
  '%s shows only definitions that compile without a warning',
  (page) => {
    for (const definition of definitionsIn(page))
      expect(checkDefinition(definition)).toMatchObject({ errors: [], warnings: [] });
  },
);

it("converts the manual's Symfony config to the definition shown after it", () => {
  const [config, definition] = blocksOf('docs/guides/coming-from.md', 'yaml');
  expect(convert(config).definition).toEqual(readDefinition(definition).value);
});
