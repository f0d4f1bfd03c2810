export const getServerSideProps = ({ params }) => ({ props: params });

export default function Order({ number }) {
  return <h1>Order {number}</h1>;
}
