-- Which history of the log the rows are from. It looks first, since ALTER TABLE would wait for every open read.
DO $$
BEGIN
    IF NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = 'belfry_positions'::regclass AND attname = 'digest') THEN
        ALTER TABLE belfry_positions
            -- The matcher's checksum of all the partition's events up to an answer. Release 0.1.0 moves `answer` alone.
            ADD COLUMN digest bigint,
            ADD COLUMN digest_answer bigint,
            -- Answers before this one had expired, so their rows may be missing.
            ADD COLUMN whole_from bigint NOT NULL DEFAULT 1;
    END IF;
END $$;
