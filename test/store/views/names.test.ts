import { OWN_TABLES } from '../../../src/store/dialects/own-tables';
import { TABLE_NAMES } from '../../../src/store/projector/layout';
import { viewTable } from '../../../src/store/views/contract/view';

it("reserves the name of every view's table, a new view's too, and leaves others to the application", () => {
  const { name: added } = viewTable('receipts', { id: 'text' }, {});
  const names = [...TABLE_NAMES, added, 'read_receipts'];
  expect(names.filter((name) => !OWN_TABLES.test(name))).toEqual(['read_receipts']);
});
