# The smallest useful machine: each step stamps its time, and the map replaces every `if` on the state.
model: request
data:
  submittedAt: datetime
  approvedAt: datetime
  rejectedAt: datetime
  closedAt: datetime
fields:
  status:
    initial: draft
    states:
      draft: {}
      submitted: {}
      processing: {}
      rejected: { final: true }
      closed: { final: true }
    transitions:
      - { name: submit, from: draft, to: submitted, set: { submittedAt: now } }
      - { name: approve, from: submitted, to: processing, set: { approvedAt: now } }
      - { name: reject, from: submitted, to: rejected, set: { rejectedAt: now } }
      - { name: close, from: processing, to: closed, set: { closedAt: now } }
