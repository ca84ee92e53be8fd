# A chat bot. Every message is the transition `message` with an `input`, and the guards choose where it leads.
# Its replies are effects, which see the members of the input that are kept. A run's `parent` is its chat.
model: conversation
data:
  misses: integer
  topic: { type: string, personal: true }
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
        effects:
          - log: 'To {{ parent.id }}: Is it about billing or delivery?'
      - name: message
        from: asked
        to: answered
        input: { text: string }
        guards:
          - if: input.text in data.menu
        clear: [menu, misses]
        set: { topic: input.text }
        cooldown: PT5M
      - name: message
        from: asked
        to: asked
        internal: true
        input: { text: { type: string, keep: true, personal: true } }
        guards:
          - if: data.misses < 2
        set: { misses: data.misses + 1 }
        effects:
          - log: 'To {{ parent.id }}: Sorry, "{{ input.text }}" is not on the menu'
      - { name: message, from: asked, to: handed_over }
      - { name: end, from: '*', to: ended, clear: true }
