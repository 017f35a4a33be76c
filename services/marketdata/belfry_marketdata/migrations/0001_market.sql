CREATE TABLE trades (
    exec_id bigint PRIMARY KEY,
    venue text NOT NULL,
    symbol text NOT NULL,
    price numeric NOT NULL,
    qty integer NOT NULL,
    at timestamptz NOT NULL,
    broken boolean NOT NULL DEFAULT false
);
CREATE INDEX ON trades (symbol, at);

CREATE TABLE bats_one_quotes (
    symbol text PRIMARY KEY,
    bid numeric,
    bid_qty bigint NOT NULL,
    ask numeric,
    ask_qty bigint NOT NULL
);

-- The last answer in each partition of the event log whose rows are here.
CREATE TABLE belfry_positions (
    partition integer PRIMARY KEY,
    exchange_id text NOT NULL,
    answer bigint NOT NULL
);
