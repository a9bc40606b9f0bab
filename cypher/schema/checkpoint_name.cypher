// Keeps writers that start together from making two checkpoints. No parameters.
CREATE CONSTRAINT pitwcc_checkpoint_name IF NOT EXISTS FOR (c:PitwccCheckpoint) REQUIRE c.name IS UNIQUE
