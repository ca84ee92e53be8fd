import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onEnd } from './resources';

/** An HTTP server on loopback that keeps what it is sent. If `answer` gives nothing, the request is left hanging. */
export async function startReceiver(answer = () => ({ status: 204 }), port = 0) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const request = {
      path: incoming.url,
      headers: incoming.headers,
      body: await text(incoming).catch(() => undefined),
    };
    if (request.body === undefined) return;
    requests.push(request);
    const reply = answer(request);
    if (reply) response.writeHead(reply.status, reply.headers).end(reply.body);
  });
  await new Promise((resolve) => server.listen(port, '127.0.0.1', resolve));
  onEnd(() => {
    server.closeAllConnections();
    server.close();
  });
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}
