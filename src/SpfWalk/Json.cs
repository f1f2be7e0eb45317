using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace SpfWalk;

/// <summary>The JSON that spfwalk prints and stores. Each document is an object that starts with its version.</summary>
internal static class Json
{
    public const int Version = 1;

    public static void Write(TextWriter output, Action<Utf8JsonWriter> members)
    {
        using var bytes = new MemoryStream();
        // The default encoder would spell the + of +all as \u002B.
        var options = new JsonWriterOptions { Indented = true, Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
        using (var json = new Utf8JsonWriter(bytes, options))
        {
            json.WriteStartObject();
            json.WriteNumber("version", Version);
            members(json);
            json.WriteEndObject();
        }
        output.WriteLine(Encoding.UTF8.GetString(bytes.GetBuffer(), 0, (int)bytes.Length));
    }

    public static void WriteObjects<T>(this Utf8JsonWriter json, string name, IEnumerable<T> items, Action<T> members)
    {
        json.WriteStartArray(name);
        foreach (var item in items)
        {
            json.WriteStartObject();
            members(item);
            json.WriteEndObject();
        }
        json.WriteEndArray();
    }

    public static void WriteAddresses(this Utf8JsonWriter json, string name, AddressSet addresses)
    {
        json.WriteStartArray(name);
        foreach (var network in addresses.Networks)
            json.WriteStringValue(network.ToString());
        json.WriteEndArray();
    }

    public static void WriteTime(this Utf8JsonWriter json, string name, DateTimeOffset? time) =>
        json.WriteString(name, time is { } known ? Words.Time(known) : null);

    public static void WriteNotes(this Utf8JsonWriter json, IEnumerable<Note> notes) => json.WriteObjects("notes", notes, note =>
    {
        json.WriteString("kind", Words.Name(note.Kind));
        json.WriteString("text", note.Text);
    });

    public static void WriteChain(this Utf8JsonWriter json, IEnumerable<Step> chain) => json.WriteObjects("chain", chain, step =>
    {
        json.WriteString("domain", step.Domain);
        json.WriteString("term", step.Term);
    });
}
