import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { onEnd } from './resources';

const PACKET = 16_384;

/** A TCP relay on loopback in front of a test's server, which can cut its connections, slow down or fall silent. */
export async function startProxy(url) {
  const { host, hostname, port } = new URL(url);
  const sockets = new Set();
  const proxy = {
    silent: false,
    /** What it carries each way, over all its connections together. */
    bytesPerSecond: Infinity,
    /** Given what a client sent. If it says so, the answer to that is lost, and the connection with it. */
    losesAnswerTo: undefined,
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  const freeAt = { up: 0, down: 0 };
  /** A connection sends a packet at a time, so that the others get their turns. */
  const relay = (way, socket) => {
    let sending;
    return (bytes) => {
      if (!sending && proxy.bytesPerSecond === Infinity) return socket.write(bytes);
      sending = Promise.resolve(sending).then(async () => {
        for (let start = 0; start < bytes.length; start += PACKET) {
          const packet = bytes.subarray(start, start + PACKET);
          freeAt[way] = Math.max(freeAt[way], Date.now()) + (1000 * packet.length) / proxy.bytesPerSecond;
          await sleep(freeAt[way] - Date.now());
          socket.write(packet);
        }
      });
    };
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: Number(port || 5432), host: hostname, noDelay: true });
    const [up, down] = [relay('up', far), relay('down', near)];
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
      if (!proxy.silent) up(bytes);
    });
    far.on('data', (bytes) => (doomed ? near.destroy() : proxy.silent || down(bytes)));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onEnd(() => (server.close(), proxy.cut()));
  return Object.assign(proxy, { url: url.replace(host, `127.0.0.1:${server.address().port}`) });
}
