package shop;

import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.logging.Level;
import java.util.logging.Logger;

/** The OpenTelemetry agent instruments the JDK's HTTP server and logger. */
public class App {
  public static void main(String[] arguments) throws IOException {
    var logger = Logger.getLogger("shop");
    var server = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.parseInt(System.getenv("PORT"))), 0);
    server.createContext("/", exchange -> {
      logger.warning("stock is low");
      try {
        reserve();
      } catch (IllegalStateException error) {
        logger.log(Level.SEVERE, "cannot reserve", error);
      }
      exchange.sendResponseHeaders(200, -1);
      exchange.close();
    });
    server.start();
  }

  static void reserve() {
    throw new IllegalStateException("out of stock", new IOException("no such article"));
  }
}
