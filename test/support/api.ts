/** Plain HTTP calls that resolve with status, headers and parsed body, whatever the status. */
export function apiAt(url, token?) {
  const call = async (method, path, body?, headers = {}) => {
    const isRaw = typeof body === 'string' || body instanceof Uint8Array;
    const response = await fetch(url + path, {
      method,
      headers: {
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...headers,
      },
      body: isRaw || body === undefined ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = /[/+]json\b/.test(response.headers.get('content-type') ?? '');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  };
  const entity = (model, id) => `/v1/entities/${model}/${encodeURIComponent(id)}`;
  return {
    url,
    call,
    as: (other) => apiAt(url, other),
    get: (path, headers?) => call('GET', path, undefined, headers),
    post: (path, body = {}, headers?) => call('POST', path, body, headers),
    /** The body of a GET that must succeed. */
    async read(path) {
      const { status, body } = await call('GET', path);
      if (status !== 200) throw new Error(`GET ${path}: ${status} ${JSON.stringify(body)}`);
      return body;
    },
    /** Publishes YAML text or a definition. */
    publish(definition, query = '') {
      const isYaml = typeof definition === 'string';
      const model = isYaml ? /^\s*model: (\S+)/m.exec(definition)[1] : definition.model;
      return call(
        'PUT',
        `/v1/models/${model}${query}`,
        definition,
        isYaml ? { 'content-type': 'application/yaml' } : {},
      );
    },
    create: (model, body = {}, headers?) => call('POST', `/v1/entities/${model}`, body, headers),
    move: (model, id, body, headers?) => call('POST', `${entity(model, id)}/transitions`, body, headers),
    entity,
  };
}
