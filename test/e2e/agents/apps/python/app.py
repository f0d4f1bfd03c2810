"""A Flask service that reads SQLite."""

import logging
import os
import sqlite3
from contextlib import closing
from wsgiref.simple_server import make_server

import elasticapm
from elasticapm.contrib.flask import ElasticAPM
from flask import Flask

logging.basicConfig(level=logging.INFO, format="%(levelname)s %(name)s %(message)s")
app = Flask("shop")
ElasticAPM(app)


@app.get("/steps")
def steps():
    for step in range(8):
        with elasticapm.capture_span(f"step {step}", "app"):
            pass
    return ""


@app.get("/fail")
def fail():
    raise RuntimeError("out of stock")


@app.get("/orders/<int:number>")
def order(number):
    with closing(sqlite3.connect(":memory:")) as db:
        return {"tables": db.execute("SELECT count(*) FROM sqlite_master WHERE rootpage = ?", [number]).fetchone()[0]}


make_server("127.0.0.1", int(os.environ["PORT"]), app).serve_forever()
