/**
 * What a command takes from the process around it: its streams, its folders and the signal to stop.
 *
 * <p>May use: tools.control, tools.host, tools.text.
 */
package weft.tools.console;
