# One event, `pay`, that does different things in different states: what a class for each state would do.
model: invoice
data:
  paidAt: datetime
  recovered: boolean
fields:
  status:
    initial: draft
    states:
      draft: {}
      open: {}
      uncollectable: {}
      paid: { final: true }
      void: { final: true }
    transitions:
      - name: finalize
        from: draft
        to: open
        effects:
          - log: 'Invoice {{ id }} is due'
      - { name: pay, from: open, to: paid, set: { paidAt: now } }
      - { name: pay, from: uncollectable, to: paid, set: { paidAt: now, recovered: true } }
      - { name: cancel, from: open, to: uncollectable }
      - { name: void, from: [open, uncollectable], to: void }
