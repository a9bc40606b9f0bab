// Orders the timeline, equal times included. No parameters.
CREATE INDEX pitwcc_event_timeline IF NOT EXISTS FOR (e:Event) ON (e.event_time, e.sequence)
