import { convert } from '../../src/interchange/convert/convert';
import { beforeAllKeeping } from '../support/resources';
import { startService } from '../support/service';
import { begin, idsOf } from '../support/story';

const DEFINITION = `model: dossier
fields:
  status:
    initial: reçu
    states: [reçu, validé]
    transitions:
      - { name: valider, from: reçu, to: validé }
`;
const YAML_CONFIG = `dossier:
  places: [reçu, validé]
  transitions:
    valider: { from: reçu, to: validé }
`;
const XML_CONFIG = `<?xml version="1.0" encoding="UTF-8"?>
<config>
\t<workflow name="dossier">
\t\t<transition name="valider"><from>reçu</from><to>validé</to></transition>
\t</workflow>
</config>
`;

const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED = [
  ['a byte-order mark', (text) => Buffer.from(`\uFEFF${text}`)],
  ['UTF-16 with a mark', (text) => utf16(`\uFEFF${text}`)],
  ['big-endian UTF-16', (text) => utf16(`\uFEFF${text}`).swap16()],
  ['Windows line ends', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  [
    'tabs after colons and at line ends',
    (text) => Buffer.from(text.replaceAll(': ', ':\t').replaceAll('\n', '\t\n')),
  ],
];

let api;
beforeAllKeeping(async () => (api = await startService({ definitions: [DEFINITION] })));
const put = (bytes, model = 'dossier') =>
  api.call('PUT', `/v1/models/${model}`, bytes, { 'content-type': 'application/yaml' });

describe.each(SAVED)('saved with %s', (_form, save) => {
  it('a definition is the one already published', async () => {
    expect(await put(save(DEFINITION))).toMatchObject({ status: 200, body: { changed: false } });
  });

  it('a Symfony config converts as a clean one does', () => {
    for (const config of [YAML_CONFIG, XML_CONFIG])
      expect(convert(save(config)).yaml).toBe(convert(YAML_CONFIG).yaml);
  });
});

describe.each([
  ['in a Windows code page', (text) => Buffer.from(text, 'latin1'), /line \d.*save the file as UTF-8/],
  ['indented with tabs', (text) => Buffer.from(text.replaceAll('  ', '\t')), /line \d.*indented with a tab/],
  ['from a web page', (text) => Buffer.from(text.replace(': ', ':\u00A0')), /line \d.*no-break space/],
  ['with its Markdown fence', (text) => Buffer.from(`\`\`\`yaml\n${text}\`\`\``), /line 1: .*code fence/],
])('saved %s', (_form, save, cause) => {
  it('a definition and a config are refused with the cause', async () => {
    expect((await put(save(DEFINITION))).body).toMatchObject({
      status: 422,
      detail: expect.stringMatching(cause),
    });
    expect(() => convert(save(YAML_CONFIG))).toThrow(cause);
  });
});

it('XML is read in the code page that it declares', () => {
  const latin = Buffer.from(XML_CONFIG.replace('UTF-8', 'ISO-8859-1'), 'latin1');
  expect(convert(latin).yaml).toBe(convert(YAML_CONFIG).yaml);
});

describe.each([
  [
    'a list',
    (model, name) =>
      `model: ${model}\nfields: { status: { initial: a, states: [a, ${name}], transitions: [{ from: a, to: ${name} }] } }`,
  ],
  [
    'a map',
    (model, name) =>
      `model: ${model}\nfields: { status: { initial: a, states: { a: {}, ${name}: {} }, transitions: [{ from: a, to: ${name} }] } }`,
  ],
  [
    'a converted config',
    (model, name) =>
      convert(`${model}: { places: [a, ${name}], transitions: { t: { from: a, to: ${name} } } }`).yaml,
  ],
])('an odd state name in %s', (form, write) => {
  it.each(['no', 'on', 'true', '007', '1e3', 'constructor', 'toString'])('works: %s', async (name) => {
    const model = `${form.replaceAll(' ', '_')}_${name}`;
    expect((await put(write(model, name), model)).status).toBe(201);
    const entity = await begin(api, model, '1');
    expect((await entity.take({ to: name })).state.status).toBe(name);
    expect(await idsOf(api, model, `state.status=${name}`)).toEqual(['1']);
    expect((await api.read(`/v1/models/${model}/counts`)).counts).toEqual({ [name]: 1 });
  });

  it.each(['null', '"null"', '__proto__'])('is refused by name: %s', async (name) => {
    const publish = async () => {
      const { status, body } = await put(write('odd', name), 'odd');
      if (status === 422) throw new Error(body.detail);
    };
    await expect(publish()).rejects.toThrow(`"${name.replaceAll('"', '')}"`);
  });
});
