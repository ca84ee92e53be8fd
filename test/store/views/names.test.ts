import { OWN_TABLES } from '../../../src/store/dialects/own-tables';
import { TABLE_NAMES } from '../../../src/store/projector/layout';

it("reserves the name of every view's table, and leaves others to the application", () => {
  expect([...TABLE_NAMES, 'read_receipts'].filter((name) => !OWN_TABLES.test(name))).toEqual([
    'read_receipts',
  ]);
});
