import java.util.Set;
import org.elasticsearch.action.admin.indices.rollover.LazyRolloverAction;
import org.elasticsearch.features.FeatureSpecification;
import org.elasticsearch.features.NodeFeature;

/** Elasticsearch 8 has the code for a lazy rollover, but runs it only when a module announces the feature. */
public class LazyRolloverFeature implements FeatureSpecification {
    @Override
    public Set<NodeFeature> getFeatures() {
        return Set.of(LazyRolloverAction.DATA_STREAM_LAZY_ROLLOVER);
    }
}
