// Reads candidates for matching: their attributes, and the root of their entity.
// $wanted.sequences: the candidate events.
RETURN COLLECT {
  UNWIND $wanted.sequences AS sequence
  MATCH (e:Event {sequence: sequence}) USING INDEX SEEK e:Event(sequence)
  MATCH (start:Event {sequence: e.pitwcc_entity})-[:PITWCC_SAME*0..64]->(root)
  USING INDEX SEEK start:Event(sequence)
  WHERE NOT EXISTS { (root)-[:PITWCC_SAME]->() }
  RETURN [
    sequence, e.event_id, e.attributes,
    [root.sequence, root.pitwcc_entity_id, root.pitwcc_entity_first, root.pitwcc_entity_size]
  ]
} AS identities
