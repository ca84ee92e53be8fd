# A machine with cycles. A push while the tests run is a declared self-transition, so it is recorded.
model: pull_request
fields:
  status:
    initial: opened
    states:
      opened: {}
      testing: {}
      in_review: {}
      reworking: {}
      closed: {}
      merged: { final: true }
    transitions:
      - { name: submit, from: opened, to: testing }
      - { name: push, from: [testing, in_review, reworking], to: testing }
      - { name: pass, from: testing, to: in_review }
      - { name: ask_for_changes, from: in_review, to: reworking }
      - { name: merge, from: in_review, to: merged, roles: [maintainer] }
      - { name: close, from: in_review, to: closed }
      - { name: reopen, from: closed, to: in_review }
