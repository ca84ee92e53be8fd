import type { Command } from 'commander';
import { listed, setting, signingKeyFlag, wholeNumber, withStore } from '../input/flags';
import type { ServeFlags } from '../serve/service';

export function addServe(program: Command): void {
  const command = withStore(program.command('serve').description('run the service'));
  const repeated = (path: string, earlier: string[] = []) => [...earlier, path];
  for (const option of [
    setting('--port <port>', 'the port to listen on; 0 picks a free one')
      .default(3000)
      .argParser(wholeNumber(0, 65_535)),
    setting('--host <host>', 'the address to listen on; beyond loopback it needs keys or JWTs').default(
      '127.0.0.1',
    ),
    setting('--base-path <path>', 'serve everything under this path, such as /statebook'),
    setting(
      '--models <path>',
      'a definition, or a folder of them, to publish first; may be repeated',
    ).argParser(repeated),
    setting('--demo', 'play a generated sample into an empty store'),
    setting('--first-key', 'if the store has never had a key, make one with every scope and print it'),
    setting('--webhook-allow <hosts>', 'the hosts that a definition published over HTTP may call').argParser(
      listed,
    ),
    setting('--table-allow <tables>', 'the tables that a definition published over HTTP may bind').argParser(
      listed,
    ),
    setting('--webhook-secret <secret>', 'signs webhooks: whsec_ and base64; repeat it to rotate').argParser(
      listed,
    ),
    signingKeyFlag(),
    setting('--smtp <url>', 'the mail server, as smtp://user:password@host:port'),
    setting('--mail-from <address>', 'the sender of mail that names none'),
    setting(
      '--effect-attempts <count>',
      'tries before an effect counts as failed (default: 120, over three days)',
    ).argParser(wholeNumber(1, 1000)),
    setting('--effect-timeout-ms <ms>', 'how long one try may take (default: 10000)').argParser(
      wholeNumber(1, 3_600_000),
    ),
    setting(
      '--query-timeout-ms <ms>',
      'how long a list may read data that has no index (default: 5000)',
    ).argParser(wholeNumber(1, 3_600_000)),
    setting('--projector <where>', 'where the read models are kept up (default: here)').choices([
      'here',
      'elsewhere',
    ]),
    setting('--jwt-issuer <issuer>', 'accept the JWTs of this issuer'),
    setting('--jwt-audience <audience>', 'the audience that they must name; needed with an issuer'),
    setting('--jwt-jwks <url>', "the issuer's public keys"),
    setting('--jwt-secret <secret>', 'a shared secret, in place of a JWKS'),
    setting('--jwt-roles-claim <claim>', 'the claim that lists roles (default: roles)'),
    setting('--jwt-tenant-claim <claim>', 'the claim that names the tenant; a token without it is refused'),
    setting('--log-level <level>', 'the least severe level to log')
      .default('info')
      .choices(['info', 'warn', 'error', 'silent']),
  ]) {
    command.addOption(option);
  }
  command.action(async (flags: ServeFlags) => {
    // Nest takes a while to load, and no other command needs it.
    const { serve } = await import('../serve/service.js');
    await serve(flags);
  });
}
