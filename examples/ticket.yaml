# States that are stored as integers, as a `status_id` column has them. Commands may give the name or the number.
model: ticket
fields:
  status:
    initial: pending
    states:
      pending: { value: 1 }
      in process: { value: 2 }
      closed: { value: 3, final: true }
    transitions:
      - { from: 1, to: 2, set: { takenBy: actor.id } }
      - from: 2
        to: 3
        effects:
          - log: 'Ticket {{ id }} went from {{ from }} to {{ to }}'
