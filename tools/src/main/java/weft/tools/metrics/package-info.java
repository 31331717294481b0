/**
 * Metrics for Prometheus.
 *
 * <p>May use: nbd, raid.model, tools.report, tools.text.
 */
package weft.tools.metrics;
