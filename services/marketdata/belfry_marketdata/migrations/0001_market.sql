-- What the market may see.

CREATE TABLE trades (
    exec_id bigint NOT NULL,
    venue text NOT NULL,
    symbol text NOT NULL,
    price numeric NOT NULL,
    qty integer NOT NULL,
    at timestamptz NOT NULL,
    broken boolean NOT NULL DEFAULT false,
    PRIMARY KEY (exec_id, at)
) PARTITION BY RANGE (at);
CREATE INDEX ON trades (symbol, at);

CREATE TABLE bars (
    symbol text,
    minute timestamptz,
    open numeric NOT NULL,
    high numeric NOT NULL,
    low numeric NOT NULL,
    close numeric NOT NULL,
    volume bigint NOT NULL,
    PRIMARY KEY (symbol, minute)
) PARTITION BY RANGE (minute);

CREATE TABLE official_prices (symbol text NOT NULL, at timestamptz NOT NULL, kind text NOT NULL, price numeric NOT NULL);
CREATE INDEX ON official_prices (symbol, at);

CREATE TABLE auctions (
    venue text NOT NULL,
    symbol text NOT NULL,
    at timestamptz NOT NULL,
    auction text NOT NULL,
    price numeric NOT NULL,
    qty bigint NOT NULL
);
CREATE INDEX ON auctions (symbol, at);

CREATE TABLE bats_one_quotes (
    symbol text PRIMARY KEY,
    bid numeric,
    bid_qty bigint NOT NULL,
    ask numeric,
    ask_qty bigint NOT NULL
);

CREATE TABLE bats_one_depth (
    symbol text,
    side text,
    level integer,
    price numeric NOT NULL,
    qty bigint NOT NULL,
    PRIMARY KEY (symbol, side, level)
);

CREATE TABLE bats_one_summary (
    symbol text PRIMARY KEY,
    last_price numeric,
    volume bigint NOT NULL,
    consolidated_volume bigint NOT NULL,
    status text NOT NULL
);

-- What only the exchange may see. A trade has a row for each side.

CREATE TABLE order_audit (
    at timestamptz NOT NULL,
    -- The event's place in its partition: the answer, and its line there.
    answer bigint NOT NULL,
    line integer NOT NULL,
    type text NOT NULL,
    venue text,
    symbol text,
    member text,
    id text,
    order_id bigint,
    rule text,
    event json NOT NULL
) PARTITION BY RANGE (at);
CREATE INDEX ON order_audit (symbol, at);
CREATE INDEX ON order_audit (order_id);

CREATE VIEW route_audit AS
SELECT at, type, venue, symbol, member, id, order_id, (event ->> 'route_id')::bigint AS route_id,
       event ->> 'center' AS center, (event ->> 'price')::numeric AS price, (event ->> 'qty')::integer AS qty,
       event ->> 'reason' AS reason, rule
FROM order_audit
WHERE type LIKE 'route%';

-- Rule 21.13(b): each Clearing Member's matched options trades.
CREATE VIEW matched_trades AS
SELECT coalesce(entered.event ->> 'clearing_member', entered.member) AS clearing_member, entered.member,
       entered.event ->> 'account' AS account, entered.event ->> 'capacity' AS capacity,
       entered.event ->> 'position' AS position, entered.event ->> 'side' AS side,
       trades.exec_id, trades.venue, trades.symbol, trades.price, trades.qty, trades.at
FROM order_audit filled
JOIN order_audit entered ON entered.order_id = filled.order_id AND entered.type = 'accepted'
JOIN trades ON trades.exec_id = (filled.event ->> 'exec_id')::bigint AND trades.at = filled.at
WHERE filled.type = 'trade' AND filled.venue IN ('BZXO', 'EDGXO') AND NOT trades.broken;

-- Rule 16.1: accounts that must be marked Professional. A replace is an order too, and a month's trading days are
-- those on which any options order came.
CREATE VIEW professional_accounts AS
WITH placed AS (
    SELECT entered.member, coalesce(entered.event ->> 'account', '') AS account, entered.event ->> 'capacity' AS capacity,
           (sent.at AT TIME ZONE 'America/New_York')::date AS day
    FROM order_audit sent
    JOIN order_audit entered ON entered.order_id = sent.order_id AND entered.type = 'accepted'
    WHERE sent.type IN ('accepted', 'replaced') AND sent.venue IN ('BZXO', 'EDGXO')
), months AS (
    SELECT date_trunc('month', day)::date AS month, count(DISTINCT day) AS days FROM placed GROUP BY 1
)
SELECT month, member, account, count(*) AS orders, days, round(count(*)::numeric / days, 1) AS orders_a_day
FROM placed JOIN months ON month = date_trunc('month', day)::date
WHERE capacity IN ('customer', 'professional')
GROUP BY month, member, account, days
HAVING count(*) > 390 * days;

-- The last answer in each partition of the event log whose rows are here.
CREATE TABLE belfry_positions (
    partition integer PRIMARY KEY,
    exchange_id text NOT NULL,
    answer bigint NOT NULL,
    record bigint NOT NULL
);

-- A role belongs to the whole server, so it may be there already, or not be ours to make.
DO $$
BEGIN
    BEGIN
        CREATE ROLE belfry_reader;
    EXCEPTION WHEN duplicate_object OR unique_violation OR insufficient_privilege THEN NULL;
    END;
    IF EXISTS (SELECT FROM pg_roles WHERE rolname = 'belfry_reader') THEN
        GRANT SELECT ON trades, bars, official_prices, auctions, bats_one_quotes, bats_one_depth, bats_one_summary
        TO belfry_reader;
    END IF;
END $$;
