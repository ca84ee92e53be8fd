import type { Savepoint } from '../log';
import { notInTransaction, type Transaction } from '../transaction';
import { isRolledBack, newToken, noteCall, rolledBack } from './calls';

/** Says whether the statement ran in the transaction `$1`, and whether that has gone back to before the token `$2`. */
const standing = (more = '') =>
  `SELECT CASE WHEN txid_current()::text <> id THEN 'ended' WHEN ${isRolledBack('token')} THEN 'rolled back' ELSE 'stands' END AS standing${more}
   FROM (SELECT $1::text AS id, $2::text AS token) given`;

/** Sets a savepoint in the application's transaction `id`, for the call that has `token`. */
export async function setSavepoint(
  transaction: Transaction,
  name: string,
  id: string,
  token: string,
): Promise<Savepoint> {
  const query = (sql: string, params: string[] = []) => transaction.query(sql, params);
  await transaction.flush?.();
  await query(`SAVEPOINT ${name}`);
  const release = async () => void (await query(`RELEASE SAVEPOINT ${name}`));
  const mark = newToken();
  const [set] = await query(standing(`, ${noteCall(`'${mark}'`)} AS noted`), [id, token]);
  // The application may have taken the savepoint away as well, and to release one that is gone aborts a transaction.
  if (set?.standing !== 'stands') throw set?.standing === 'rolled back' ? rolledBack() : notInTransaction();
  return {
    release,
    async rollBack() {
      // A transaction that is aborted answers nothing, and nothing can make it worse.
      const [now] = await query(standing(), [id, mark]).catch(() => []);
      if (now && now.standing !== 'stands') return;
      await transaction.flush?.().catch(() => undefined);
      await query(`ROLLBACK TO SAVEPOINT ${name}`);
      await release();
    },
  };
}
