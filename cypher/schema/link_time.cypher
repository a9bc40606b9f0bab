// Finds the links of one type in a time range. No parameters.
CREATE INDEX pitwcc_link_time IF NOT EXISTS FOR ()-[l:LINK]-() ON (l.type, l.event_time)
