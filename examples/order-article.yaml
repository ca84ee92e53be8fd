# One line of an order. Facts arrive as data at any time; the guards decide when they are enough to move on.
model: order_article
data:
  shelf: string
  deliveredAt: datetime
fields:
  status:
    initial: ordered
    states:
      ordered: {}
      picked: {}
      delivered: { final: true }
    transitions:
      - name: pick
        from: ordered
        to: picked
        guards:
          - { if: has(data.shelf), code: out_of_stock, message: No shelf holds this article }
      - name: deliver
        from: picked
        to: delivered
        guards:
          - { if: has(data.deliveredAt), code: in_transit, message: The carrier has not confirmed delivery }
