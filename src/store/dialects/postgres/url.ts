import { type ClientConfig, types } from 'pg';
import { StoreSetupError } from '../errors';

const POOL_SIZE = { usual: 10, least: 3 };
const CONNECT_SECONDS = 10;

/** What every statement of ours runs under, whatever the server's or the role's defaults are. */
const SETTINGS = {
  synchronous_commit: 'on',
  lock_timeout: '4s',
  // A limit that is meant for the application's requests would stop an upgrade or a large commit every time.
  statement_timeout: '0',
  // These two end the session of a frozen process, and with it the locks that it holds.
  idle_in_transaction_session_timeout: '10s',
  tcp_user_timeout: '10s',
  jit: 'off',
  // Plans are kept, and one made while a table was small must still serve when it is large.
  enable_seqscan: 'off',
};

export interface PostgresAddress {
  /** As the URL names it. `chooseSchema` says which one that means. */
  schema: string | undefined;
  /** The most connections that one instance holds. */
  poolSize: number;
  connectMs: number;
  settings: Record<string, string>;
  /** The URL sets one itself. */
  keepsTransactionTimeout: boolean;
  driver: ClientConfig;
}

/** `schema`, `pool_size` and `connect_timeout` are ours; the rest of the URL goes to the driver. */
export function parsePostgresUrl(url: string): PostgresAddress {
  const [address = '', query = ''] = url.split('?');
  if (!URL.canParse(address.replace('@/', '@localhost/'))) {
    throw new StoreSetupError(
      'The PostgreSQL URL cannot be read. Percent-encode special characters in its password.',
    );
  }
  const parameters = new URLSearchParams(query);
  const take = (name: string) => {
    const value = parameters.get(name);
    parameters.delete(name);
    return value;
  };
  const wholeNumber = (name: string, usual: number, least: number) => {
    const value = Number(take(name) ?? usual);
    if (Number.isInteger(value) && value >= least && value <= 100_000) return value;
    throw new StoreSetupError(`${name} in the PostgreSQL URL must be a whole number, ${least} or more.`);
  };

  const schema = take('schema') ?? undefined;
  if (schema !== undefined && !/^[a-z_][a-z0-9_]{0,50}$/.test(schema)) {
    throw new StoreSetupError('The schema must be named with lower-case letters, digits and "_".');
  }
  const poolSize = wholeNumber('pool_size', POOL_SIZE.usual, POOL_SIZE.least);
  // As in libpq, 0 is no limit.
  const connectMs = 1000 * (wholeNumber('connect_timeout', CONNECT_SECONDS, 0) || 86_400);
  const options = parameters.get('options') ?? '';
  const ours = Object.entries(SETTINGS).filter(([name]) => !options.includes(`${name}=`));
  return {
    schema,
    poolSize,
    connectMs,
    settings: Object.fromEntries(ours),
    keepsTransactionTimeout: options.includes('transaction_timeout='),
    driver: {
      connectionString: `${address}?${parameters.toString()}`,
      application_name: 'statebook',
      connectionTimeoutMillis: connectMs,
      keepAlive: true,
      types: { getTypeParser: parserFor },
    },
  };
}

/** Every integer that Statebook stores is within 2^53. */
const parserFor: typeof types.getTypeParser = (type: Parameters<typeof types.getTypeParser>[0]): unknown =>
  type === types.builtins.INT8 || type === types.builtins.NUMERIC ? Number : types.getTypeParser(type);
