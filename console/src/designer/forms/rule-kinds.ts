/** A kind of guard or effect: the key that marks it, how a new one starts, and the keys that get an input. */
export interface RuleKind {
  key: string;
  title: string;
  blank: object;
  inputs: {
    label: string;
    path: string[];
    code?: boolean;
    list?: boolean;
    flag?: boolean;
    placeholder?: string;
  }[];
}

const REFUSAL = [
  { label: 'Message', path: ['message'], placeholder: 'Shown when it blocks' },
  { label: 'Code', path: ['code'], code: true },
];

const REGISTERED = [{ label: 'Registered as', path: ['use'], code: true }];

export const GUARDS: RuleKind[] = [
  {
    key: 'if',
    title: 'Condition',
    blank: { if: 'true' },
    inputs: [{ label: 'Expression', path: ['if'], code: true, placeholder: 'data.total > 0' }, ...REFUSAL],
  },
  {
    key: 'components',
    title: 'Children in a state',
    blank: { components: { state: 'done' } },
    inputs: [
      { label: 'Of the model', path: ['components', 'model'], placeholder: 'Any' },
      { label: 'In the states', path: ['components', 'state'], list: true },
      { label: 'Or further on', path: ['components', 'orLater'], flag: true },
      ...REFUSAL,
    ],
  },
  { key: 'use', title: 'Guard in code', blank: { use: '' }, inputs: REGISTERED },
];

export const EFFECTS: RuleKind[] = [
  {
    key: 'webhook',
    title: 'Webhook',
    blank: { webhook: '' },
    inputs: [{ label: 'URL', path: ['webhook'], code: true, placeholder: 'https://' }],
  },
  {
    key: 'email',
    title: 'Mail',
    blank: { email: { to: '', subject: '' } },
    inputs: [
      { label: 'Recipients', path: ['email', 'to'], list: true },
      { label: 'Subject', path: ['email', 'subject'] },
      { label: 'Text', path: ['email', 'text'] },
    ],
  },
  { key: 'log', title: 'Log line', blank: { log: '' }, inputs: [{ label: 'Line', path: ['log'] }] },
  {
    key: 'command',
    title: 'Command',
    blank: { command: {} },
    inputs: [
      { label: 'For the model', path: ['command', 'model'] },
      { label: 'With the id', path: ['command', 'id'], code: true },
      { label: 'Transition to take', path: ['command', 'transition'] },
      { label: 'Or state to go to', path: ['command', 'to'] },
    ],
  },
  { key: 'use', title: 'Effect in code', blank: { use: '' }, inputs: REGISTERED },
];
