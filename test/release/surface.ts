import { join } from 'node:path';
import ts from 'typescript';
import { cli, spawnService } from '../support/processes';
import { ROOT, tempFolder } from '../support/resources';

/** Each entry point's names, types included, and the members of its classes and interfaces. */
export function exportedNames() {
  const { exports: entries } = ts.readConfigFile(join(ROOT, 'package.json'), ts.sys.readFile).config;
  const files = Object.entries(entries).flatMap(([entry, { types }]) =>
    types ? [[join('statebook', entry), join(ROOT, types)]] : [],
  );
  const program = ts.createProgram(
    files.map(([, file]) => file),
    { module: ts.ModuleKind.Node20, types: [] },
  );
  const checker = program.getTypeChecker();
  const isPublic = ({ declarations = [] }) =>
    declarations.some(
      (declaration) =>
        !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Private) &&
        !declaration.getSourceFile().fileName.includes('node_modules'),
    );
  return files.flatMap(([entry, file]) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).flatMap((symbol) => {
      const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const hasMembers = target.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface);
      const members = hasMembers
        ? [...checker.getDeclaredTypeOfSymbol(target).getProperties(), ...(target.exports?.values() ?? [])]
        : [];
      const names = [symbol.name, ...members.filter(isPublic).map(({ name }) => `${symbol.name}.${name}`)];
      return names.map((name) => `${entry} ${name}`);
    }),
  );
}

/** Every command, with each of its flags and variables, as its help lists them. */
export async function commandsAndFlags(path = []) {
  const { stdout } = await cli([...path, '--help']);
  const [options, commands = ''] = stdout.split(/^Commands:$/m);
  const name = ['statebook', ...path].join(' ');
  const found = [name];
  for (const [, flag, variable] of options.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)|\b(STATEBOOK_\w+)/gm))
    found.push(`${name} ${flag ?? variable}`);
  for (const [, command] of commands.matchAll(/^ {2}(?!help\b)([a-z-]+)/gm))
    found.push(...(await commandsAndFlags([...path, command])));
  return found;
}

/** Every route, with each of its parameters and the members of its body. */
export async function routesAndParameters() {
  const { paths, components } = await (await spawnService([], { cwd: tempFolder() })).read('/openapi.json');
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [], requestBody }]) => {
      const route = `${method.toUpperCase()} ${path}`;
      const schema = requestBody?.content['application/json']?.schema ?? {};
      const { properties = {} } = components.schemas[schema.$ref?.split('/').at(-1)] ?? schema;
      return [
        route,
        ...parameters.filter((each) => each.in !== 'path').map((each) => `${route} ${each.in} ${each.name}`),
        ...Object.keys(properties).map((member) => `${route} body ${member}`),
      ];
    }),
  );
}
