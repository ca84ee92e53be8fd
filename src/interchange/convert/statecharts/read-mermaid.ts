import { LIMITS } from '../../../core/values/limits';
import { refuse } from '../settings/setting';
import { type Chart, ChartState, PARALLEL, type Remarks, type Trigger } from './chart';

const HEADER = /^[ \t]*stateDiagram(-v2)?[ \t]*;?[ \t]*$/m;
const ENDPOINT = '[*]';
const ID = String.raw`(\[\*\]|[^\s:{}"<>]+?)(?::::[\w-]+)?`;
const ARROW = new RegExp(String.raw`^${ID}\s*-->\s*${ID}\s*(?::\s*(.*))?$`);
const DECLARATION = new RegExp(
  String.raw`^state\s+(?:"([^"]*)"\s+as\s+)?${ID}\s*(?:(?:<<|\[\[)(\w+)(?:>>|\]\]))?\s*(\{)?$`,
);
const DESCRIPTION = new RegExp(String.raw`^${ID}\s*(?::\s*(.*))?$`);
/** Statements that only say how it looks. */
const LOOKS =
  /^(direction\s+(TB|BT|LR|RL)$|(classDef|class|style|click|scale|title|hide)\s+[^-:\s]|acc(Title|Descr)\s*:|note\s+((left|right) of [^:]+:|"))/i;
/** As UML labels an arrow: `event [guard] / action`. */
const LABEL = /^(.*?)\s*(?:\[([^\]]+)\])?\s*(?:(?:(?<=^|[\s\]])\/)\s*(.+))?$/s;

interface Arrow {
  from: string;
  to: string;
  label: string;
  line: number;
  scope: string | undefined;
}

export function isStateDiagram(text: string): boolean {
  return HEADER.test(text);
}

/** Reads a Mermaid state diagram, by itself or in Markdown. */
export function readMermaid(text: string, remarks: Remarks): Chart {
  const lines = text.split(/\r\n?|\n/);
  const [start = 0, another] = lines.flatMap((line, index) => (HEADER.test(line) ? [index] : []));
  if (another !== undefined)
    refuse(
      { line: another + 1 },
      'the file has several state diagrams. Save the one that you want by itself',
    );
  const reader = new MermaidReader(remarks);
  for (
    let index = start + 1;
    index < lines.length && !/^\s*(```|~~~|:::\s*$)/.test(lines[index] ?? '');
    index++
  )
    reader.statement((lines[index] ?? '').replace(/%%.*/, '').trim().replace(/;$/, ''), index + 1);
  const title = /^\s*title:\s*["']?(.+?)["']?\s*$/m.exec(lines.slice(0, start).join('\n'))?.[1];
  return reader.chart(title);
}

class MermaidReader {
  /** Each state by its id, with the composite state in which it is first named. */
  private readonly named = new Map<
    string,
    { line: number; scope: string | undefined; label?: string; isChoice?: boolean }
  >();
  private readonly arrows: Arrow[] = [];
  private readonly scopes: string[] = [];
  /** What ends the note or the description that is being passed over. */
  private skipUntil: RegExp | undefined;
  private last = 1;

  constructor(private readonly remarks: Remarks) {}

  statement(text: string, line: number): void {
    const { remarks, scopes } = this;
    const arrow = ARROW.exec(text);
    const declared = DECLARATION.exec(text);
    this.last = line;
    if (this.skipUntil) {
      if (this.skipUntil.test(text)) this.skipUntil = undefined;
    } else if (arrow) {
      const [, from = '', to = '', label = ''] = arrow;
      for (const id of [from, to]) if (id !== ENDPOINT) this.mention(id, line);
      this.arrows.push({ from, to, label: plainLabel(label), line, scope: scopes.at(-1) });
    } else if (declared) {
      const [, label, id = '', stereotype, opens] = declared;
      const state = this.mention(id, line);
      state.label = label === undefined ? state.label : plainLabel(label);
      if (stereotype === 'choice') state.isChoice = true;
      else if (stereotype)
        remarks.refuse(line, `the ${stereotype} "${id}"`, `${PARALLEL}, or the field a net`);
      if (opens && scopes.push(id) > LIMITS.jsonDepth) refuse({ line }, 'the states are nested too deeply');
    } else if (text === '}') {
      if (scopes.pop() === undefined) refuse({ line }, '"}" closes nothing');
    } else if (text === '--') {
      remarks.refuse(line, `the concurrent regions of "${scopes.at(-1)}"`, PARALLEL);
    } else if (text !== '' && !LOOKS.test(text)) {
      this.other(text, line);
    }
  }

  chart(title: string | undefined): Chart {
    if (this.scopes.length > 0 || this.skipUntil)
      refuse({ line: this.last }, 'a "{" or a note is not closed. Is the file cut off?');
    const root = new ChartState('diagram', 1);
    root.label = title;
    const states = new Map<string | undefined, ChartState>([[undefined, root]]);
    const stateOf = (id: string | undefined, depth = 0): ChartState => {
      const { line = 1, scope, label } = this.named.get(id ?? '') ?? {};
      if (depth > LIMITS.jsonDepth) refuse({ line }, `the state "${id}" lies within itself`);
      const state =
        states.get(id) ?? Object.assign(new ChartState(id ?? '', line, stateOf(scope, depth + 1)), { label });
      states.set(id, state);
      return state;
    };
    for (const id of this.named.keys()) stateOf(id);
    const ends = this.arrows.filter(({ to, label }) => to === ENDPOINT && label === '');
    for (const arrow of this.arrows) if (!ends.includes(arrow)) this.connect(arrow, ends, stateOf);
    // An arrow with no guard is the "else", wherever it is written.
    for (const state of root.family) state.transitions.sort((a, b) => Number(!a.guard) - Number(!b.guard));

    for (const { from, scope, line } of ends.filter((end) => end.scope === undefined)) {
      const state = stateOf(from);
      const inner = this.endsWithin(from, ends, stateOf);
      if (state.parent === stateOf(scope) && state.children.length + state.transitions.length === 0)
        state.kind = 'final';
      else
        this.remarks.warn(
          line,
          `"${(inner[0] ?? state).name}" leads to the end and is not made final, since it is nested or has other ways on`,
        );
    }
    if (root.initial.length === 0 && root.children[0]) {
      root.initial = [root.children[0]];
      this.remarks.warn(
        undefined,
        `no arrow comes from [*], so entities start in "${root.children[0].name}"`,
      );
    }
    return { name: undefined, root, isDrawing: true };
  }

  private other(text: string, line: number): void {
    const [, id, description] = DESCRIPTION.exec(text) ?? [];
    if (/^note\s/i.test(text)) this.skipUntil = /^end note$/i;
    else if (/^accDescr\s*\{/.test(text)) this.skipUntil = text.endsWith('}') ? undefined : /\}$/;
    else if (id === undefined || id === ENDPOINT || id.includes('->'))
      refuse({ line }, `"${text}" is not a statement of a state diagram`);
    else this.mention(id, line).label ??= description && plainLabel(description);
  }

  /** A state that is named outside and then inside a composite state lies within it, as Mermaid draws it. */
  private mention(id: string, line: number) {
    const scope = this.scopes.at(-1);
    const state = this.named.get(id) ?? { line, scope };
    if (!this.scopes.includes(id)) state.scope ??= scope;
    this.named.set(id, state);
    return state;
  }

  private connect(
    { from, to, label, line, scope }: Arrow,
    ends: Arrow[],
    stateOf: (id: string | undefined) => ChartState,
  ): void {
    const { remarks } = this;
    const within = stateOf(scope);
    if (from === ENDPOINT) {
      if (to === ENDPOINT || !stateOf(to).isWithin(within))
        refuse({ line }, 'an arrow from [*] must lead to a state beside it');
      if (within.parent && within.initial.length > 0)
        remarks.refuse(line, `the second start of "${within.name}"`, 'a nested state has one initial child');
      within.initial.push(stateOf(to));
      return;
    }
    const target = to === ENDPOINT ? endOf(within, line) : stateOf(to);
    const isChoice = this.named.get(from)?.isChoice;
    const [, event = '', bracketed, action] = LABEL.exec(label) ?? [];
    const condition = bracketed ?? (isChoice ? event : '');
    if (action !== undefined) remarks.leaveOut(line, `the action "${action}"`);
    const guard =
      condition === '' || /^(else|otherwise|default)$/i.test(condition)
        ? undefined
        : remarks.namedGuard(line, condition);
    const trigger: Trigger = isChoice ? { kind: 'always' } : { kind: 'event', name: event || undefined };
    // An arrow with no label out of a composite state is taken from where that ends.
    const finishing = label === '' ? this.endsWithin(from, ends, stateOf) : [];
    for (const source of finishing.length > 0 ? finishing : [stateOf(from)])
      source.transitions.push({ line, trigger, target, guard, reenters: true });
  }

  private endsWithin(id: string, ends: Arrow[], stateOf: (id: string) => ChartState): ChartState[] {
    const labelled = this.arrows.some(
      ({ to, label, scope }) => to === ENDPOINT && label !== '' && scope === id,
    );
    const plain = ends.filter(({ scope }) => scope === id).map(({ from }) => stateOf(from));
    return labelled ? [...plain, endOf(stateOf(id), this.last)] : plain;
  }
}

/** An arrow to the end that has a label is a step, and needs a state to lead to. */
function endOf(within: ChartState, line: number): ChartState {
  const key = within.children.some((child) => child.key === 'end' && child.kind !== 'final')
    ? '(end)'
    : 'end';
  const end = within.children.find((child) => child.key === key) ?? new ChartState(key, line, within);
  end.kind = 'final';
  return end;
}

function plainLabel(label: string): string {
  return label
    .replace(/<br\s*\/?>|\\n/gi, ' ')
    .replace(/^"(.*)"$/s, '$1')
    .replace(/#(\d{1,5});/g, (_, code: string) => String.fromCodePoint(Number(code)))
    .trim();
}
