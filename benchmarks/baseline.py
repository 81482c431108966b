"""Bare Flask routes, for Granian to serve. BASELINE_DB names the SQLite file."""

import os
import sqlite3
import threading

from flask import Flask, request

app = Flask(__name__)
lock = threading.Lock()
database = sqlite3.connect(os.environ["BASELINE_DB"], check_same_thread=False, isolation_level=None)
database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE bodies (body)")


@app.post("/json")
def echo():
    return {"hex": request.get_json()["hex"]}


@app.post("/insert")
def insert():
    request.get_json()
    with lock:
        database.execute("INSERT INTO bodies VALUES (?)", [request.data])
    return {"outcome": "stored"}
