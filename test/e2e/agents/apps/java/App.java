package shop;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.URI;
import java.util.logging.Logger;

/** A service on the JDK's own HTTP server and client, both of which the agent instruments. */
public class App {
  public static void main(String[] arguments) throws IOException {
    var server = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.parseInt(System.getenv("PORT"))), 0);
    server.createContext("/", new ShopHandler());
    server.start();
  }

  /** A class, because the agent does not instrument a lambda. */
  static class ShopHandler implements HttpHandler {
    @Override
    public void handle(HttpExchange exchange) throws IOException {
      int status = switch (exchange.getRequestURI().getPath()) {
        case "/steps" -> steps();
        case "/fail" -> fail();
        case "/checkout" -> checkout();
        default -> 404;
      };
      exchange.sendResponseHeaders(status, -1);
      exchange.close();
    }
  }

  static int steps() {
    for (int count = 0; count < 8; count++) tracedStep();
    return 200;
  }

  static int fail() {
    try {
      tracedReservation();
      return 200;
    } catch (IllegalStateException expected) {
      return 500;
    }
  }

  static int checkout() throws IOException {
    Logger.getLogger("shop").info("checking the stock");
    var stock = URI.create(System.getenv("WAREHOUSE_URL") + "/stock").toURL();
    return ((HttpURLConnection) stock.openConnection()).getResponseCode();
  }

  // The agent's trace_methods setting makes spans of these two, and reports what they throw.
  static void tracedStep() {}

  static void tracedReservation() {
    throw new IllegalStateException("out of stock");
  }
}
