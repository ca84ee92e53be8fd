# A shop's order, where what `cancel` has to undo depends on how far it has got.
model: purchase
data:
  total: { type: decimal, required: true }
  refund: decimal
fields:
  status:
    initial: created
    states:
      created: {}
      paid: {}
      packed: {}
      shipped: { final: true }
      cancelled: { final: true }
    transitions:
      - { name: pay, from: created, to: paid }
      - { name: pack, from: paid, to: packed, roles: [packer] }
      - { name: ship, from: packed, to: shipped }
      - { name: cancel, from: created, to: cancelled }
      - name: cancel
        from: [paid, packed]
        to: cancelled
        set: { refund: data.total }
        effects:
          - log: 'Refund {{ data.refund }} for purchase {{ id }}'
