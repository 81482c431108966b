"""Bare Flask routes, for Granian to serve. BASELINE_DB names the SQLite file, or is a PostgreSQL URL."""

import os
import sqlite3
import threading

import psycopg
from flask import Flask, request

app = Flask(__name__)
ADDRESS = os.environ["BASELINE_DB"]

if ADDRESS.startswith("postgresql:"):
    with psycopg.connect(ADDRESS) as first:
        first.execute("CREATE TABLE bodies (body bytea)")
    own = threading.local()

    def keep(body):
        if not hasattr(own, "connection"):
            own.connection = psycopg.connect(ADDRESS, autocommit=True)
        own.connection.execute("INSERT INTO bodies VALUES (%s)", [body])

else:
    lock = threading.Lock()
    database = sqlite3.connect(ADDRESS, check_same_thread=False, isolation_level=None)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE bodies (body)")

    def keep(body):
        with lock:
            database.execute("INSERT INTO bodies VALUES (?)", [body])


@app.post("/json")
def echo():
    return {"hex": request.get_json()["hex"]}


@app.post("/insert")
def insert():
    request.get_json()
    keep(request.data)
    return {"outcome": "stored"}
