// Finds the dead letters to publish again for a range of offsets. No parameters.
CREATE INDEX pitwcc_rejection_offset IF NOT EXISTS FOR (r:PitwccRejection) ON (r.offset)
