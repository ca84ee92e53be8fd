// An ESLint rule: every folder belongs to a group, groups import in one direction, and no folders form a cycle.
const { existsSync, readdirSync, readFileSync } = require('node:fs');
const { join, posix, relative, sep } = require('node:path');
const { preProcessFile } = require('typescript');

const slashed = (path) => path.replaceAll(sep, '/');

/** A file's relative imports, of types and dynamic ones too. Paths are from the root, without an extension. */
function importsOf(root, file, text) {
  return preProcessFile(text, true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => {
      const path = posix.join(posix.dirname(file), fileName).replace(/\.js$/, '');
      return { to: existsSync(join(root, `${path}.ts`)) ? path : posix.join(path, 'index'), pos };
    });
}

/** What an import ties together: the two files' own folders, and the two siblings that hold them with all they contain. */
function tiesOf(from, to) {
  const [a, b] = [from, to].map((path) => path.split('/').slice(0, -1));
  const fork = a.findIndex((name, index) => name !== b[index]);
  const ties = [[a, b].map((names) => names.join('/') || '.')];
  if (fork >= 0 && fork < b.length)
    ties.push([a, b].map((names) => `${names.slice(0, fork + 1).join('/')}/**`));
  return ties.filter(([one, other]) => one !== other);
}

function graphOf(root) {
  const graph = new Map();
  for (const file of readdirSync(root, { recursive: true }).map(slashed)) {
    // The entry points at the top import everything, and nothing may import them.
    if (!file.endsWith('.ts') || !file.includes('/')) continue;
    for (const { to } of importsOf(root, file, readFileSync(join(root, file), 'utf8')))
      for (const [one, other] of tiesOf(file, to)) graph.set(one, (graph.get(one) ?? new Set()).add(other));
  }
  return graph;
}

/** A shortest way from one folder to another, if there is any. */
function wayBetween(graph, from, to) {
  const ways = new Map([[from, [from]]]);
  for (const [folder, way] of ways)
    for (const next of graph.get(folder) ?? []) if (!ways.has(next)) ways.set(next, [...way, next]);
  return ways.get(to);
}

/** `mayImport` lists, for each group of folders under `root`, the other groups that it may import. */
module.exports = function folderRule(root, mayImport) {
  const groupOf = (path) => Object.keys(mayImport).find((group) => path.startsWith(`${group}/`));
  let graph;
  return {
    create({ filename, sourceCode, report }) {
      const file = slashed(relative(root, filename));
      if (!file.includes('/')) return {};
      const group = groupOf(file);
      const refuse = (pos, message) => report({ loc: sourceCode.getLocFromIndex(pos), message });
      return {
        Program() {
          if (!group)
            return refuse(0, `${posix.dirname(file)} is in no group. Give it one in eslint.config.mjs.`);
          graph ??= graphOf(root);
          for (const { to, pos } of importsOf(root, file, sourceCode.text)) {
            if (![group, ...mayImport[group]].includes(groupOf(to))) {
              refuse(pos, `${group} may import only: ${mayImport[group].join(', ') || 'itself'}.`);
              continue;
            }
            const [way] = tiesOf(file, to).flatMap(([one, other]) =>
              [wayBetween(graph, other, one)].filter(Boolean),
            );
            if (way) refuse(pos, `These folders form a cycle: ${[way.at(-1), ...way].join(' → ')}.`);
          }
        },
      };
    },
  };
};
