// Finds the features to publish again for a range of offsets. No parameters.
CREATE INDEX pitwcc_event_offset IF NOT EXISTS FOR (e:Event) ON (e.offset)
