// A page of stored rejections, in the order of the topic.
// $log: which of the graph's topics. $start, $stop: offsets, the second excluded. $limit.
MATCH (r:PitwccRejection)
WHERE $start <= r.offset < $stop AND r.log = $log
RETURN r.offset AS offset, r.reason AS reason, r.detail AS detail
ORDER BY r.offset LIMIT $limit
