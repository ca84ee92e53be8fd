# What state classes hold, as data: each state's colour is `meta`, and a transition's arguments are `input`.
model: payment
data:
  failedAt: datetime
  error: string
fields:
  status:
    initial: [created, pending]
    sameState: reject
    states:
      created: { meta: { color: gray } }
      pending: { meta: { color: gray } }
      paid: { meta: { color: green } }
      failed: { final: true, meta: { color: red } }
      cancelled: { meta: { color: red } }
    transitions:
      - { from: [created, cancelled], to: pending }
      - { from: pending, to: paid }
      - { from: [pending, paid], to: cancelled }
      - from: [created, pending]
        to: failed
        input:
          reason: { type: string, required: true }
        set: { failedAt: now, error: input.reason }
