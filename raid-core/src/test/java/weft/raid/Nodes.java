package weft.raid;

import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import weft.disk.BlockDevice;
import weft.disk.remote.ReconnectingDevice;
import weft.disk.remote.ResendPool;
import weft.disk.sim.SimulatedDisk;
import weft.disk.sim.SimulatedNode;
import weft.raid.model.OpenOptions;

/** Puts simulated disks behind servers that can restart. */
final class Nodes {
  private final Bench bench;
  private final Map<SimulatedDisk, SimulatedNode> nodes = new LinkedHashMap<>();

  Nodes(Bench bench) {
    this.bench = bench;
  }

  SimulatedNode of(SimulatedDisk disk) {
    return nodes.computeIfAbsent(disk, first -> new SimulatedNode(bench.loop, disk));
  }

  SimulatedNode at(int slot) {
    return of(bench.disks.get(slot));
  }

  /** New connections, as a new process would make them. */
  List<BlockDevice> connect(List<SimulatedDisk> disks, long resendBytes) {
    nodes.values().forEach(SimulatedNode::reset);
    ResendPool pool = new ResendPool(resendBytes);
    return disks.stream()
        .map(this::of)
        .<BlockDevice>map(
            node ->
                new ReconnectingDevice(
                    bench.loop, node.dial().join(), node::dial, pool, bench.said::add))
        .toList();
  }

  void open(OpenOptions options) throws IOException {
    bench.array =
        Raid.open(
            bench.loop, options.listener(bench.said::add), connect(bench.disks, 8 * Bench.MIB));
  }
}
