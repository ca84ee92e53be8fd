# A net: the post is with the editor and the proofreader at once, and is published when both are done.
model: blog_post
meta: { section: blog }
data:
  title: string
fields:
  status:
    kind: net
    initial: draft
    states:
      draft: {}
      editing: { roles: [editor], meta: { color: orange } }
      proofreading: { roles: [proofreader], meta: { color: orange } }
      edited: {}
      proofread: {}
      published: { final: true }
      rejected: { final: true }
    transitions:
      - name: submit
        label: Ask for a review
        meta: { icon: send }
        from: draft
        to: [editing, proofreading]
        guards:
          - { if: has(data.title), code: untitled, message: A post needs a title }
      - { name: approve_content, from: editing, to: edited }
      - { name: approve_spelling, from: proofreading, to: proofread }
      - { name: publish, from: [edited, proofread], to: published }
      # A rejection takes the other branch's place with it, wherever that branch has got to.
      - { name: reject, from: [editing, proofreading], to: rejected, roles: [editor] }
      - { name: reject, from: [editing, proofread], to: rejected }
