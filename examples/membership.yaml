# An application that passes from desk to desk. `step` says whose turn it is and `status` is what the applicant
# is told. An action that both fields name moves both, in one event.
model: membership
label: Membership application
fields:
  step:
    initial: registration
    states:
      registration: { roles: [applicant] }
      review: { roles: [reviewer] }
      closed: { final: true }
    transitions:
      - { name: submit, from: registration, to: review }
      - { name: send_back, from: review, to: registration, comment: required }
      - { name: approve, from: review, to: closed }
      - { name: decline, from: review, to: closed, comment: required }
  status:
    initial: incomplete
    states:
      incomplete: { roles: [applicant] }
      pending: { roles: [reviewer] }
      approved: { final: true }
      declined: { final: true }
    transitions:
      - { name: submit, from: incomplete, to: pending }
      - { name: send_back, from: pending, to: incomplete, comment: required }
      - { name: approve, from: pending, to: approved }
      - { name: decline, from: pending, to: declined, comment: required }
