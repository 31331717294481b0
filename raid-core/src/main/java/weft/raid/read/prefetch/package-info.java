/**
 * Prefetchers (SEQP, SASEQP, MSP and competitive), which only advise. A new one implements
 * Prefetcher.
 *
 * <p>May use: raid.md.layout, raid.model.
 */
package weft.raid.read.prefetch;
