export const ORDER = `
model: order
data:
  total: decimal
  paidAt: datetime
fields:
  status:
    initial: draft
    states:
      draft: {}
      submitted: {}
      paid: { value: 30 }
      cancelled: { final: true }
    transitions:
      - name: submit
        from: draft
        to: submitted
        guards:
          - { if: "data.total > 0", code: empty_order, message: An order needs a total }
      - { name: pay, from: submitted, to: paid, set: { paidAt: now } }
      - { name: reopen, from: submitted, to: draft }
      - { name: cancel, from: "*", to: cancelled }
`;

/** A model whose entities can go round for ever: a, b, c, a. */
export const RING = {
  model: 'ring',
  fields: {
    status: {
      initial: 'a',
      states: ['a', 'b', 'c'],
      transitions: [
        { name: 'next', from: 'a', to: 'b' },
        { name: 'next', from: 'b', to: 'c' },
        { name: 'next', from: 'c', to: 'a' },
      ],
    },
  },
};

/** A model with one field, `status`, that starts in the first of its states. */
export function modelWith(model, states, transitions, { field = {}, ...rest } = {}) {
  const [initial] = Array.isArray(states) ? states : Object.keys(states);
  return { model, ...rest, fields: { status: { initial, states, transitions, ...field } } };
}
