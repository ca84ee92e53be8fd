# A chat bot. Every message is the transition `message` with an `input`, and the guards choose where it leads.
# A run's `parent` is its chat, which need not be kept here.
model: conversation
data:
  misses: integer
fields:
  status:
    initial: start
    states:
      start: {}
      asked: {}
      answered: {}
      handed_over: { final: true }
      ended: { final: true }
    transitions:
      - name: message
        from: [start, answered]
        to: asked
        set: { menu: "['billing', 'delivery']", misses: 0 }
      - name: message
        from: asked
        to: answered
        guards:
          - if: input in data.menu
        clear: [menu, misses]
        set: { topic: input }
        cooldown: PT5M
      - name: message
        from: asked
        to: asked
        guards:
          - if: data.misses < 2
        set: { misses: data.misses + 1 }
      - { name: message, from: asked, to: handed_over }
      - { name: end, from: '*', to: ended, clear: true }
