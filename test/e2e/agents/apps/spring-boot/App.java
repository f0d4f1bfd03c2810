package shop;

import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.http.ResponseEntity;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.client.RestClient;

/** A request to /cart calls /stock, which answers 503 without throwing. */
@SpringBootApplication
@RestController
public class App {
  private final RestClient client;

  App(RestClient.Builder builder) {
    client = builder.baseUrl("http://127.0.0.1:" + System.getenv("PORT")).build();
  }

  @GetMapping("/cart")
  String cart() {
    return client.get().uri("/stock").exchange((request, response) -> "stock: " + response.getStatusCode());
  }

  @GetMapping("/stock")
  ResponseEntity<String> stock() {
    return ResponseEntity.status(503).body("closed");
  }

  public static void main(String[] arguments) {
    SpringApplication.run(App.class, arguments);
  }
}
