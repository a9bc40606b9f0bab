// All that a stretch of events stores about the forest. It assumes nothing, so that damage of any
// kind comes back as data.
// $start, $stop: sequences, the second excluded.
MATCH (e:Event)
WHERE $start <= e.sequence < $stop AND e.sequence IS :: INTEGER
RETURN
  e {
    .event_id, .sequence, .component_id, .component_size, .component_things,
    .component_span_seconds, .component_velocity, .prior_components, .prior_max_size,
    .prior_max_velocity, .component_diameter, .things_by_label, .attributes,
    .entity_id, .entity_size, .match_score,
    .pitwcc_entity, .pitwcc_entity_id, .pitwcc_entity_first, .pitwcc_entity_size,
    .new_things, .shared_things, .hub_things, .pitwcc_set, .pitwcc_first, .pitwcc_oldest,
    .pitwcc_head, .pitwcc_flagged, .pitwcc_flagged_events,
    is_component_node: e:ComponentNode,
    event_time: CASE WHEN e.event_time IS :: ZONED DATETIME
      THEN e.event_time.epochMillis * 1000 + e.event_time.microsecond % 1000 END,
    timestamp: CASE WHEN e.timestamp IS :: ZONED DATETIME
      THEN e.timestamp.epochMillis * 1000 + e.timestamp.microsecond % 1000 END
  } AS event,
  [
    (e)-[r:WITH]->(t) |
    [t.thing_id, labels(t), t.pitwcc_set, t.pitwcc_flagged_holders, r.score]
  ] AS things,
  COUNT { (e)-[:WITH_HUB]->() } AS hubs,
  [
    (e)-[r:COMPONENT_PARENT|DFS_NEXT|LAST_DFS_NODE_IN_COMP|PITWCC_UNION|PITWCC_SAME]->(target) |
    [type(r), target.sequence]
  ] AS edges,
  COLLECT {
    MATCH (e)-[:HAS_VERDICT]->(v)
    RETURN v.flagged ORDER BY v.timestamp DESC, v.number DESC LIMIT 1
  } = [true] AS flagged
ORDER BY e.sequence
