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
  private final SimulatedArray sim;
  private final Map<SimulatedDisk, SimulatedNode> nodes = new LinkedHashMap<>();

  Nodes(SimulatedArray sim) {
    this.sim = sim;
  }

  SimulatedNode of(SimulatedDisk disk) {
    return nodes.computeIfAbsent(disk, first -> new SimulatedNode(sim.loop, disk));
  }

  SimulatedNode at(int slot) {
    return of(sim.disks.get(slot));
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
                    sim.loop, node.dial().join(), node::dial, pool, sim.said::add))
        .toList();
  }

  void open(OpenOptions options) throws IOException {
    sim.array =
        Raid.open(
            sim.loop, options.listener(sim.said::add), connect(sim.disks, 8 * SimulatedArray.MIB));
  }
}
