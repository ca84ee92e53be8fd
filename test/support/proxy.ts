import { connect, createServer } from 'node:net';
import { onEnd } from './resources';

/** A TCP relay on loopback in front of a test's server, which can cut its connections or fall silent. */
export async function startProxy(url) {
  const { host, hostname, port } = new URL(url);
  const sockets = new Set();
  const proxy = {
    silent: false,
    /** Given what a client sent. If it says so, the answer to that is lost, and the connection with it. */
    losesAnswerTo: undefined,
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: Number(port || 5432), host: hostname, noDelay: true });
    let doomed = false;
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => (sockets.delete(socket), other.destroy()));
    }
    near.on('data', (bytes) => {
      doomed ||= proxy.losesAnswerTo?.(bytes);
      if (!proxy.silent) far.write(bytes);
    });
    far.on('data', (bytes) => (doomed ? near.destroy() : proxy.silent || near.write(bytes)));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onEnd(() => (server.close(), proxy.cut()));
  return Object.assign(proxy, { url: url.replace(host, `127.0.0.1:${server.address().port}`) });
}
