model: article
data:
  title: string
  publishedAt: datetime
fields:
  status:
    initial: draft
    states: [draft, published, archived]
    transitions:
      - { name: publish, from: draft, to: published, set: { publishedAt: now } }
      - name: archive
        from: published
        to: archived
        guards:
          - if: occurredAt >= data.publishedAt + duration("720h")
            code: too_recent
            message: An article can be archived only 30 days after it was published
      - { name: revert, from: '*', to: draft }
