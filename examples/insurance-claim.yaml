# Nested states, approvals, reminders and open hours. `statebook serve --demo` plays it.
# The whole review has five open days, whichever stage it is at. A large payout needs two controllers, and neither may be the handler.
model: insurance_claim
label: Insurance claims
calendars:
  office:
    zone: Europe/Berlin
    hours: { mon-fri: ['09:00-12:00', '13:00-17:00'] }
    closed: [2026-12-25, 2027-01-01]
data:
  amount: { type: decimal, required: true }
  handler: string
fields:
  status:
    initial: reported
    states:
      reported: {}
      review: { initial: cover, states: [cover, payout] }
      incomplete: {}
      escalated: {}
      approved: { final: true }
      rejected: { final: true }
    transitions:
      - { name: take, from: reported, to: review, roles: [handler], set: { handler: actor.id } }
      - { name: confirm, from: review.cover, to: review.payout, roles: [handler] }
      - name: approve
        from: [review.payout, escalated]
        to: approved
        roles: [controller]
        approvals: { count: 'data.amount > 2000 ? 2 : 1' }
        guards: [{ if: actor.id != data.handler, code: own_claim, message: Its handler cannot approve it }]
      - { name: reject, from: [review, escalated], to: rejected, comment: required }
      - { name: escalate, from: review, to: escalated, after: P5D, calendar: office }
      - { name: ask, from: review, to: incomplete, roles: [handler] }
      - { name: resume, from: incomplete, to: review, history: deep }
      - name: remind
        from: incomplete
        to: incomplete
        internal: true
        after: [P1D, P3D, P7D]
        effects: [{ log: 'Claim {{ id }} still lacks documents' }]
      - { name: lapse, from: incomplete, to: rejected, after: P14D }
