// Finds a blocking key. No parameters.
CREATE CONSTRAINT pitwcc_block_key IF NOT EXISTS FOR (b:PitwccBlock) REQUIRE b.key IS UNIQUE
