-- One row: which cron run is replaying parked items, and the id of the last item that a run looked at.
CREATE TABLE replay_lease (
  id INTEGER PRIMARY KEY CHECK (id = 1),
  holder TEXT NOT NULL,
  held_until INTEGER NOT NULL,
  cursor TEXT
);
