// The part of a fault run in which plain SQL and commands share a table under `outside: record`. A trigger of the
// application's own keeps every committed value in order, and history has to have the same.
const NOTE = {
  model: 'note',
  table: { name: 'notes', columns: { status: 'status' }, outside: 'record' },
  fields: { status: { initial: 'a', states: ['a', 'b', 'c'], transitions: [{ from: '*', to: '*' }] } },
};

const NOTE_TABLES = `
  CREATE TABLE notes (id integer PRIMARY KEY, status text);
  CREATE TABLE note_values (seq serial, id integer, status text);
  CREATE FUNCTION keep_value() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN INSERT INTO public.note_values (id, status) VALUES (NEW.id, NEW.status); RETURN NULL; END $$;
  CREATE TRIGGER keep_value AFTER INSERT OR UPDATE ON notes FOR EACH ROW EXECUTE FUNCTION keep_value()`;

/** A few statements and commands on one note, in the caller's transaction. Some are undone with a savepoint. */
async function changeNote(client, notes, { random, pick }) {
  const id = pick([1, 2, 3]);
  const upsert = () =>
    client.query('INSERT INTO notes VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET status = $2', [
      id,
      pick(['a', 'b', 'c', 'junk']),
    ]);
  const remove = () => client.query('DELETE FROM notes WHERE id = $1', [id]);
  const command = () =>
    notes.transitionTo(id, 'status', pick(['a', 'b', 'c'])).catch((error) => {
      if (!['entity_not_found', 'row_missing', 'transition_not_allowed'].includes(error.code)) throw error;
    });
  do {
    await client.query('SAVEPOINT note');
    await pick([upsert, upsert, command, command, remove])();
    if (random() < 0.2) await client.query('ROLLBACK TO note');
  } while (random() < 0.5);
}

/** `values` are the rows of `note_values`, in order. */
function lostValues(values, events) {
  const ids = [...new Set([...values, ...events].map(({ id }) => String(id)))];
  const differences = ids.flatMap((id) => {
    const held = values.filter((row) => String(row.id) === id).map(({ status }) => status);
    const expected = held.filter((status, n) => status !== held[n - 1]).join();
    const recorded = events
      .flatMap((event) => (event.id === id ? (event.changes ?? []) : []))
      .map(({ to }) => to)
      .join();
    return expected === recorded
      ? []
      : `note ${id}: the column held ${expected}, and history has ${recorded}`;
  });
  return values.length > 0 ? differences : ['no note was changed'];
}

module.exports = { changeNote, lostValues, NOTE, NOTE_TABLES };
