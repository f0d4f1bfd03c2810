// A warehouse service, instrumented with apmhttp and apmsql.
package main

import (
	"database/sql"
	"fmt"
	"log"
	"net/http"
	"os"

	"go.elastic.co/apm/module/apmhttp/v2"
	"go.elastic.co/apm/module/apmsql/v2"
	"go.elastic.co/apm/v2"
	"modernc.org/sqlite"
)

const repeats = 8

func steps(_ http.ResponseWriter, request *http.Request) {
	for step := range repeats {
		span, _ := apm.StartSpan(request.Context(), fmt.Sprint("step ", step), "app")
		span.End()
	}
}

func fail(http.ResponseWriter, *http.Request) {
	panic("out of stock")
}

// querying answers after it has run the given statements.
func querying(db *sql.DB, statements ...string) http.HandlerFunc {
	return func(response http.ResponseWriter, request *http.Request) {
		for _, statement := range statements {
			var count int
			if err := db.QueryRowContext(request.Context(), statement).Scan(&count); err != nil {
				panic(err)
			}
			fmt.Fprintln(response, count)
		}
	}
}

func main() {
	apmsql.Register("sqlite", &sqlite.Driver{}, apmsql.WithDriverName("sqlite"))
	db, err := apmsql.Open("sqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	// Each connection would have a database of its own.
	db.SetMaxOpenConns(1)
	if _, err := db.Exec("CREATE TABLE stock (item TEXT); CREATE TABLE shelves (place TEXT)"); err != nil {
		log.Fatal(err)
	}

	const stock, shelves = "SELECT count(*) FROM stock", "SELECT count(*) FROM shelves"
	routes := http.NewServeMux()
	routes.HandleFunc("/steps", steps)
	routes.HandleFunc("/fail", fail)
	routes.HandleFunc("/stock", querying(db, stock))
	// The agent compresses a run of equal statements, and cannot compress ones that take turns.
	routes.HandleFunc("/recount", querying(db, stock, stock, stock))
	routes.HandleFunc("/audit", querying(db, stock, shelves, stock, shelves, stock, shelves, stock, shelves))
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Getenv("PORT"), apmhttp.Wrap(routes)))
}
