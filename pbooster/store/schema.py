"""The database's format. A change adds one migration here and one fixture to the tests.

`time` is steady time, which no clock jump moves; `time + skew` is what the wall clock said.
`hourly` holds the sums that the profile and the overview read, so that neither scans the rows.
Its topic is '' for none. No index has a host in it, since each would cost a page a visit.
"""

APPLICATION_ID = 0x50427374  # "PBst"

TABLES = """
CREATE TABLE visits (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    skew INTEGER NOT NULL,
    device TEXT NOT NULL,
    host TEXT NOT NULL,
    url TEXT,
    title TEXT,
    topic TEXT,
    import_mark INTEGER
);
CREATE INDEX visits_by_time ON visits (time);
CREATE UNIQUE INDEX visits_imported ON visits (import_mark) WHERE import_mark IS NOT NULL;

CREATE TABLE decoys (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    skew INTEGER NOT NULL,
    host TEXT NOT NULL,
    url TEXT NOT NULL,
    title TEXT,
    topic TEXT,
    outcome TEXT NOT NULL,
    wire_bytes INTEGER NOT NULL,
    is_look_up INTEGER NOT NULL
);
CREATE INDEX decoys_by_time ON decoys (time);

CREATE TABLE pending (
    id INTEGER PRIMARY KEY,
    url TEXT NOT NULL,
    topic TEXT,
    planned_at REAL NOT NULL
);

CREATE TABLE hourly (
    hour INTEGER NOT NULL,
    topic TEXT NOT NULL,
    visits INTEGER NOT NULL,
    delivered INTEGER NOT NULL,
    failed INTEGER NOT NULL,
    wire_bytes INTEGER NOT NULL,
    PRIMARY KEY (hour, topic)
) WITHOUT ROWID;

CREATE TABLE state (
    part TEXT NOT NULL,
    key TEXT NOT NULL,
    json TEXT NOT NULL,
    UNIQUE (part, key)
);
"""

# MIGRATIONS[n] is the SQL that turns format n + 1 into format n + 2.
MIGRATIONS: tuple[str, ...] = ()
