// The published model's index on time. No parameters.
CREATE INDEX pitwcc_event_timestamp IF NOT EXISTS FOR (e:Event) ON (e.timestamp)
