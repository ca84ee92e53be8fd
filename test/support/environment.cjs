const { TestEnvironment } = require('jest-environment-node');

/** Skips the rows of a table of stores whose server is missing, which `each` has no way to do. See `POSTGRES` in stores.ts. */
module.exports = class extends TestEnvironment {
  handleTestEvent(event, { currentDescribeBlock: block }) {
    if (!(event.blockName ?? event.testName)?.includes?.('(no server)')) return;
    if (event.name === 'start_describe_definition') block.mode = 'skip';
    if (event.name === 'add_test') block.children.at(-1).mode = 'skip';
  }
};
